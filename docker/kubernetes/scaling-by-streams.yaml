# A patch for scaling.yaml: scale by open calls as well as by CPU. Quiet lines fill a pod and use almost no CPU.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sayso
spec:
  metrics:
    - type: Pods
      pods:
        metric: {name: sayso_streams}
        target: {type: AverageValue, averageValue: "180"}
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
