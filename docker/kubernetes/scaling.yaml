apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sayso
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sayso}
  minReplicas: 2
  maxReplicas: 100
  metrics:
    # A core carries about 320 streams, so 45% of one is 144 at most: well before the 250 at which a pod refuses calls.
    # Keep this below 100 * SAYSO_MAX_STREAMS / your own capacity, with room for a new pod to start.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 45}
  behavior:
    scaleDown:  # slowly, since each pod that goes has calls to drain
      stabilizationWindowSeconds: 600
      policies:
        - {type: Percent, value: 10, periodSeconds: 180}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sayso
spec:
  maxUnavailable: 10%
  selector:
    matchLabels: {app: sayso}
