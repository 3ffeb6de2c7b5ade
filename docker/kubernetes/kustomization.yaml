apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, scaling.yaml, models.yaml]
# With a Prometheus adapter that serves sayso_load:
# patches: [{path: scaling-by-load.yaml}]
# For capture, add capture-volume.yaml to the resources, and {path: capture.yaml} to the patches.
images:
  - name: sayso
    newName: registry.example.com/sayso  # where you pushed the image
    newTag: 0.1.0
