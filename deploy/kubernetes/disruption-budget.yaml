apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: curvewatch
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: curvewatch}
