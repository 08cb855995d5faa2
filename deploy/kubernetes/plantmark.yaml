# Replicas on a PostgreSQL of your own. Build and push the image, name it below, and first make two
# Secrets: "plantmark", with the keys `store` (a postgresql:// URL) and `admin-token`, and
# "plantmark-tls", with the service's certificate and key.
apiVersion: apps/v1
# Each replica has a disk of its own, which keeps its alarms while the store is down.
kind: StatefulSet
metadata:
  name: plantmark
  labels:
    app.kubernetes.io/name: plantmark
spec:
  replicas: 2
  minReadySeconds: 10
  serviceName: plantmark-replicas
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: plantmark
  template:
    metadata:
      labels:
        app.kubernetes.io/name: plantmark
    spec:
      # Otherwise the Service below would set PLANTMARK_PORT to tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: plantmark
      containers:
        - name: plantmark
          image: plantmark:local
          ports:
            - {name: https, containerPort: 8000}
          env:
            - name: PLANTMARK_STORE
              valueFrom:
                secretKeyRef: {name: plantmark, key: store}
            - name: PLANTMARK_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: plantmark, key: admin-token}
            - {name: PLANTMARK_TLS_CERT, value: /etc/plantmark/tls.crt}
            - {name: PLANTMARK_TLS_KEY, value: /etc/plantmark/tls.key}
            # Where the other replicas reach this one. With IPv6, write [$(POD_IP)].
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: PLANTMARK_PEER_URL
              value: https://$(POD_IP):8000
          # One core answers samples and another designs. A lower CPU limit would delay replies.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "3", memory: 2Gi}
          # None of these depends on the store: plants are guarded while it is down.
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          lifecycle:
            # Leave the Service before sending gateways away, so that they redial a live replica.
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /etc/plantmark, readOnly: true}
            - {name: alarms, mountPath: /var/lib/plantmark}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: tls
          secret: {secretName: plantmark-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: alarms}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: plantmark
  labels:
    app.kubernetes.io/name: plantmark
spec:
  selector:
    app.kubernetes.io/name: plantmark
  ports:
    - {name: https, port: 8000, targetPort: https}
---
# For Prometheus, which must scrape every replica, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: plantmark-replicas
  labels:
    app.kubernetes.io/name: plantmark
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: plantmark
  ports:
    - {name: https, port: 8000, targetPort: https}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: plantmark
  labels:
    app.kubernetes.io/name: plantmark
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: plantmark
