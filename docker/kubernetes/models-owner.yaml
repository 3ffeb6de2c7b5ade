# Gives the model volume to sayso's user. Apply it once, and only if a pod logs "model directory unwritable".
# It runs as root, so it needs a namespace at the baseline level of pod security, and a volume that lets root do this.
apiVersion: batch/v1
kind: Job
metadata:
  name: sayso-models-owner
spec:
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: chown
          image: docker.io/library/busybox:stable
          command: [chown, "10001:10001", /models]
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL], add: [CHOWN]}
          volumeMounts:
            - {name: models, mountPath: /models}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: sayso-models}
