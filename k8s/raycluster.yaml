# Written by `fedq k8s`, which will overwrite it. Put your own changes in an overlay.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: fedq
spec:
  rayVersion: 2.61.0
  authOptions:
    mode: token
    secretName: fedq-ray
  upgradeStrategy:
    type: Recreate
  headGroupSpec:
    rayStartParams:
      num-cpus: '0'
      include-dashboard: 'false'
      object-store-memory: '268435456'
    template:
      metadata:
        labels:
          app.kubernetes.io/instance: fedq
          app.kubernetes.io/part-of: fedq
          app.kubernetes.io/component: head
      spec:
        automountServiceAccountToken: false
        enableServiceLinks: false
        securityContext:
          runAsNonRoot: true
          runAsUser: 1000
          runAsGroup: 1000
          seccompProfile:
            type: RuntimeDefault
        containers:
        - name: fedq
          image: fedq:local
          ports:
          - name: gcs-server
            containerPort: 6379
          resources:
            requests:
              cpu: 250m
              memory: 2Gi
            limits:
              cpu: '1'
              memory: 2Gi
          readinessProbe:
            tcpSocket:
              port: 6379
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            tcpSocket:
              port: 6379
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          env:
          - name: RAY_USAGE_STATS_ENABLED
            value: '0'
          - name: RAY_USAGE_STATS_REPORT_URL
            value: 'off'
          volumeMounts:
          - name: tmp
            mountPath: /tmp
            readOnly: false
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
              - ALL
        volumes:
        - name: tmp
          emptyDir: {}
  workerGroupSpecs:
  - groupName: registry
    replicas: 2
    minReplicas: 2
    maxReplicas: 2
    resources:
      source_registry: '1'
    rayStartParams:
      object-store-memory: '268435456'
    template:
      metadata:
        labels:
          app.kubernetes.io/instance: fedq
          app.kubernetes.io/part-of: fedq
          app.kubernetes.io/component: source-registry
      spec:
        automountServiceAccountToken: false
        enableServiceLinks: false
        securityContext:
          runAsNonRoot: true
          runAsUser: 1000
          runAsGroup: 1000
          seccompProfile:
            type: RuntimeDefault
        containers:
        - name: fedq
          image: fedq:local
          env:
          - name: RAY_USAGE_STATS_ENABLED
            value: '0'
          - name: RAY_USAGE_STATS_REPORT_URL
            value: 'off'
          - name: REGISTRY_PASSWORD
            valueFrom:
              secretKeyRef:
                name: fedq-source-registry
                key: REGISTRY_PASSWORD
          resources:
            requests:
              cpu: 500m
              memory: 2Gi
            limits:
              cpu: '2'
              memory: 2Gi
          readinessProbe:
            exec:
              command:
              - test
              - -S
              - /tmp/ray/session_latest/sockets/raylet
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            exec:
              command:
              - test
              - -S
              - /tmp/ray/session_latest/sockets/raylet
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          volumeMounts:
          - name: tmp
            mountPath: /tmp
            readOnly: false
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
              - ALL
        volumes:
        - name: tmp
          emptyDir: {}
  - groupName: exams
    replicas: 1
    minReplicas: 1
    maxReplicas: 1
    resources:
      source_exams: '1'
    rayStartParams:
      object-store-memory: '268435456'
    template:
      metadata:
        labels:
          app.kubernetes.io/instance: fedq
          app.kubernetes.io/part-of: fedq
          app.kubernetes.io/component: source-exams
      spec:
        automountServiceAccountToken: false
        enableServiceLinks: false
        securityContext:
          runAsNonRoot: true
          runAsUser: 1000
          runAsGroup: 1000
          seccompProfile:
            type: RuntimeDefault
        containers:
        - name: fedq
          image: fedq:local
          env:
          - name: RAY_USAGE_STATS_ENABLED
            value: '0'
          - name: RAY_USAGE_STATS_REPORT_URL
            value: 'off'
          resources:
            requests:
              cpu: 500m
              memory: 2Gi
            limits:
              cpu: '2'
              memory: 2Gi
          readinessProbe:
            exec:
              command:
              - test
              - -S
              - /tmp/ray/session_latest/sockets/raylet
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            exec:
              command:
              - test
              - -S
              - /tmp/ray/session_latest/sockets/raylet
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          volumeMounts:
          - name: tmp
            mountPath: /tmp
            readOnly: false
          - name: data
            mountPath: /srv/fedq
            readOnly: true
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
              - ALL
        volumes:
        - name: tmp
          emptyDir: {}
        - name: data
          persistentVolumeClaim:
            claimName: fedq-source-exams
            readOnly: true
