"""Starts a cluster of one node, and joins it by its address. A process joins Ray once, so this is a program."""

import sys

import fedq
from fedq.executor.runtime.cluster import private_ray

if __name__ == "__main__":
    with private_ray():
        from ray.cluster_utils import Cluster

        cluster = Cluster(True, head_node_args={"include_dashboard": False, "resources": {"source_a": 1}})
    try:
        with fedq.connect(sys.argv[1], ray=cluster.address) as db:
            print(db.query("ASK { ?s ?p 42 }").serialize("json").decode())
            from fedq.executor.runtime import remote

            remote.PLACEMENT_SECONDS = 1
            fedq.connect(sys.argv[1], ray=cluster.address)  # the first has taken the resource
    except fedq.SourceError as error:
        print(error)
    finally:
        sys.modules["ray"].shutdown()
        cluster.shutdown()
