# A patch for scaling.yaml: scale by the load at which a pod refuses calls, as well as by CPU, which uploads also use.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sayso
spec:
  metrics:
    - type: Pods
      pods:
        metric: {name: sayso_load}
        target: {type: AverageValue, averageValue: 600m}  # of 1, for a pod with one worker
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
