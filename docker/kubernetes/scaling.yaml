apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sayso
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sayso}
  minReplicas: 2
  maxReplicas: 100
  metrics:
    # A pod refuses calls at about 80% of its core, whatever the CPU and the model. This leaves time for a new one to start.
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
