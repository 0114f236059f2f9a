apiVersion: apps/v1
kind: Deployment
metadata:
  name: curvewatch-console
  labels: {app.kubernetes.io/name: curvewatch-console}
spec:
  replicas: 1
  strategy: {type: Recreate} # one console at a time can use the index
  selector:
    matchLabels: {app.kubernetes.io/name: curvewatch-console}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curvewatch-console}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # the Services would add CURVEWATCH_* variables, which are settings
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001 # lets it write to its volume
        fsGroupChangePolicy: OnRootMismatch # or each start would open the key to the group
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: console
          image: curvewatch:0.4.0
          args:
            - serve
            - --config=/etc/curvewatch/curvewatch.yaml
            - --host=0.0.0.0
            - --users=/etc/console/users
            - --public-url=https://console.example.org # your Ingress; no other host name is answered
            - --index=/var/lib/curvewatch/index
          envFrom:
            - secretRef: {name: curvewatch, optional: true}
          ports:
            - {name: http, containerPort: 8470}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 24
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 1536Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/curvewatch, readOnly: true}
            - {name: users, mountPath: /etc/console, readOnly: true}
            - {name: index, mountPath: /var/lib/curvewatch}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: curvewatch}
        - name: users
          secret: {secretName: curvewatch-console}
        - name: index
          persistentVolumeClaim: {claimName: curvewatch-console}
        - name: scratch
          emptyDir: {}
---
# The sessions, their key and the index outlive a rollout, so nobody is logged out and the charts are there at once.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: curvewatch-console
  labels: {app.kubernetes.io/name: curvewatch-console}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi} # 120 days of 1,000 turbines take about half
---
apiVersion: v1
kind: Service
metadata:
  name: curvewatch-console
  labels: {app.kubernetes.io/name: curvewatch-console}
spec:
  selector: {app.kubernetes.io/name: curvewatch-console}
  ports:
    - {name: http, port: 8470, targetPort: http}
