# A patch for deployment.yaml, which mounts capture-volume.yaml. Nothing is saved until the secret has SAYSO_CAPTURE_TAGS.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sayso
spec:
  template:
    spec:
      containers:
        - name: sayso
          env:
            - {name: SAYSO_CAPTURE_DIR, value: /capture}
          volumeMounts:
            - {name: capture, mountPath: /capture}
      volumes:
        - name: capture
          persistentVolumeClaim: {claimName: sayso-capture}
