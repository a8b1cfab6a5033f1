# Written by `fedq k8s`, which will overwrite it. Put your own changes in an overlay.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fedq-ray
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/instance: fedq
      app.kubernetes.io/part-of: fedq
  policyTypes:
  - Ingress
  - Egress
  ingress:
  - from:
    - podSelector:
        matchLabels:
          app.kubernetes.io/instance: fedq
          app.kubernetes.io/part-of: fedq
  egress:
  - to:
    - podSelector:
        matchLabels:
          app.kubernetes.io/instance: fedq
          app.kubernetes.io/part-of: fedq
  - ports:
    - protocol: UDP
      port: 53
    - protocol: TCP
      port: 53
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fedq-clients
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/instance: fedq
      app.kubernetes.io/part-of: fedq
      app.kubernetes.io/component: coordinator
  policyTypes:
  - Ingress
  ingress:
  - from:
    - podSelector: {}
    ports:
    - protocol: TCP
      port: 8080
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fedq-source-registry
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/instance: fedq
      app.kubernetes.io/part-of: fedq
      app.kubernetes.io/component: source-registry
  policyTypes:
  - Egress
  egress:
  - to:
    - namespaceSelector: {}
    - ipBlock:
        cidr: 0.0.0.0/0
        except:
        - 169.254.0.0/16
    ports:
    - protocol: TCP
      port: 5432
