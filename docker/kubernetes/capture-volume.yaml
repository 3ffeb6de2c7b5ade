# Where all pods save captured entries. It holds callers' voices: choose a storage class that encrypts.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sayso-capture
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 2Gi}  # more than SAYSO_CAPTURE_MAX_BYTES
