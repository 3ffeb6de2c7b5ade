apiVersion: apps/v1
kind: Deployment
metadata:
  name: sayso
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels: {app: sayso}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  template:
    metadata:
      labels: {app: sayso}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      terminationGracePeriodSeconds: 140  # preStop, the drain, and a little for the last finals
      automountServiceAccountToken: false
      enableServiceLinks: false  # a Service called sayso would set SAYSO_* variables
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001  # many ReadWriteMany volumes ignore this; see models-owner.yaml
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: sayso}
      containers:
        - name: sayso
          image: sayso
          ports:
            - {name: http, containerPort: 8000}
          env:
            - {name: SAYSO_DRAIN_SECONDS, value: "120"}
          envFrom:
            - secretRef: {name: sayso}  # SAYSO_API_KEYS, SAYSO_ADMIN_TOKEN and any other setting
          resources:
            requests: {cpu: "1", memory: 768Mi}
            limits: {memory: 1536Mi}  # none for CPU: throttling would stall every call at once
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:  # a draining pod refuses calls, so first let every node stop sending them
              exec:
                command: [sleep, "10"]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: models, mountPath: /models}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: sayso-models}
