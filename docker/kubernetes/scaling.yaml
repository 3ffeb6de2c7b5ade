apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sayso
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sayso}
  minReplicas: 2
  maxReplicas: 80
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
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
