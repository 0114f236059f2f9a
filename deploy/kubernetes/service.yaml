# Headless, because Prometheus must scrape every pod: each reports only its own turbines.
apiVersion: v1
kind: Service
metadata:
  name: curvewatch
  labels: {app.kubernetes.io/name: curvewatch}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a pod that cannot reach Kafka is the one to look at
  selector: {app.kubernetes.io/name: curvewatch}
  ports:
    - {name: http, port: 9464, targetPort: http}
