apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sayso-models
spec:
  accessModes: [ReadWriteMany]  # every pod follows the one directory
  resources:
    requests: {storage: 5Gi}
