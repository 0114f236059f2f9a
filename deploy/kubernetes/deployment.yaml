apiVersion: apps/v1
kind: Deployment
metadata:
  name: curvewatch
  labels: {app.kubernetes.io/name: curvewatch}
spec:
  replicas: 2 # each uses one core; any beyond the number of input partitions stand by
  selector:
    matchLabels: {app.kubernetes.io/name: curvewatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curvewatch}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # the Service would add CURVEWATCH_* variables, which are settings
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: curvewatch
          image: curvewatch:0.4.0
          args: [run, --config, /etc/curvewatch/curvewatch.yaml]
          envFrom:
            - secretRef: {name: curvewatch, optional: true} # such as CURVEWATCH_ALERTMANAGER__TOKEN
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 24
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {cpu: "1", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/curvewatch, readOnly: true}
            - {name: scratch, mountPath: /tmp} # Protobuf schemas are compiled there
      volumes:
        - name: config
          configMap: {name: curvewatch}
        - name: scratch
          emptyDir: {sizeLimit: 64Mi}
