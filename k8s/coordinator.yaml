# Written by `fedq k8s`, which will overwrite it. Put your own changes in an overlay.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fedq
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/instance: fedq
      app.kubernetes.io/part-of: fedq
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: fedq
        app.kubernetes.io/part-of: fedq
        app.kubernetes.io/component: coordinator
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
        command:
        - bash
        - -c
        - ray start --address=fedq-head-svc:6379 --num-cpus=0 --object-store-memory=268435456 >&2 && exec fedq serve -c /srv/fedq/fedq.toml --ray fedq-head-svc:6379 --host 0.0.0.0 --port 8080
        env:
        - name: RAY_USAGE_STATS_ENABLED
          value: '0'
        - name: RAY_USAGE_STATS_REPORT_URL
          value: 'off'
        - name: RAY_AUTH_MODE
          value: token
        - name: RAY_AUTH_TOKEN
          valueFrom:
            secretKeyRef:
              name: fedq-ray
              key: auth_token
        - name: FEDQ_TOKEN
          valueFrom:
            secretKeyRef:
              name: fedq-server
              key: FEDQ_TOKEN
        ports:
        - name: http
          containerPort: 8080
        resources:
          requests:
            cpu: 1000m
            memory: 4Gi
          limits:
            cpu: '4'
            memory: 4Gi
        startupProbe:
          httpGet:
            path: /health/live
            port: http
          periodSeconds: 5
          timeoutSeconds: 5
          failureThreshold: 120
        livenessProbe:
          httpGet:
            path: /health/live
            port: http
          periodSeconds: 10
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet:
            path: /health
            port: http
          periodSeconds: 5
          timeoutSeconds: 5
          failureThreshold: 3
        volumeMounts:
        - name: tmp
          mountPath: /tmp
          readOnly: false
        - name: project
          mountPath: /srv/fedq
          readOnly: true
        - name: store
          mountPath: /var/lib/fedq
          readOnly: false
        - name: shm
          mountPath: /dev/shm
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
      - name: project
        configMap:
          name: fedq-project
          items:
          - key: 0-fedq.toml
            path: fedq.toml
          - key: 1-university.ttl
            path: model/university.ttl
          - key: 2-registry.obda
            path: model/registry.obda
          - key: 3-exams.obda
            path: model/exams.obda
      - name: store
        emptyDir: {}
      - name: shm
        emptyDir:
          medium: Memory
          sizeLimit: 512Mi
      terminationGracePeriodSeconds: 35
---
apiVersion: v1
kind: Service
metadata:
  name: fedq
spec:
  selector:
    app.kubernetes.io/instance: fedq
    app.kubernetes.io/part-of: fedq
    app.kubernetes.io/component: coordinator
  ports:
  - name: http
    port: 8080
    targetPort: http
