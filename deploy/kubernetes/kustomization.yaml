# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml, console.yaml]
images:
  - name: curvewatch
    newName: registry.example.org/curvewatch # where you pushed the image
    newTag: 0.4.0
# The name carries a hash of the content, so a changed config restarts the pods.
configMapGenerator:
  - name: curvewatch
    files: [curvewatch.yaml]
