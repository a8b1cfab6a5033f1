# Written by `fedq k8s`, which will overwrite it. Put your own changes in an overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- raycluster.yaml
- coordinator.yaml
- network.yaml
configMapGenerator:
- name: fedq-project
  files:
  - project/0-fedq.toml
  - project/1-university.ttl
  - project/2-registry.obda
  - project/3-exams.obda
