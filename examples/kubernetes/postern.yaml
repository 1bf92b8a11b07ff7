# Postern on PostgreSQL. No cluster has run this manifest. docs/deployment.md has the commands that make its Secret.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: postern
spec:
  replicas: 2
  selector:
    matchLabels: { app: postern }
  template:
    metadata:
      labels: { app: postern }
    spec:
      # This covers the pause before the stop and PROVIDER_TIMEOUT_MS, so that the calls in flight are recorded.
      terminationGracePeriodSeconds: 40
      # Otherwise Kubernetes sets variables such as POSTERN_PORT and SMTP_PORT for the namespace's Services.
      enableServiceLinks: false
      automountServiceAccountToken: false
      containers:
        - name: postern
          image: registry.example.com/postern:0.3.0
          ports:
            - { name: http, containerPort: 3000 }
          env:
            - { name: APP_NAME, value: Acme }
            - { name: FROM_EMAIL, value: "Acme <hello@mail.example.com>" }
            - { name: EMAIL_PROVIDER, value: resend }
            - { name: HOLD_ON_ACCOUNT_FAULT, value: "true" }
            - { name: NODE_OPTIONS, value: --max-old-space-size=512 }
            - { name: DATABASE_URL_FILE, value: /run/secrets/postern/database-url }
            - { name: API_KEYS_FILE, value: /run/secrets/postern/api-keys }
            - { name: ADMIN_KEY_FILE, value: /run/secrets/postern/admin-key }
            - { name: ENCRYPTION_KEY_FILE, value: /run/secrets/postern/encryption-key }
            - { name: RESEND_API_KEY_FILE, value: /run/secrets/postern/resend-api-key }
          volumeMounts:
            # A mount with subPath would not follow changes to the Secret.
            - { name: secrets, mountPath: /run/secrets/postern, readOnly: true }
          resources:
            requests: { cpu: 250m, memory: 700Mi }
            limits: { memory: 700Mi }
          # A first start may migrate the database.
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 2
            failureThreshold: 150
          # /health does not ask the database, so an outage there restarts nothing.
          livenessProbe:
            httpGet: { path: /health, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /ready, port: http }
            timeoutSeconds: 5
          lifecycle:
            # Requests keep arriving until the Service has dropped the pod.
            preStop:
              exec: { command: [sleep, "5"] }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
      volumes:
        - name: secrets
          secret: { secretName: postern }
---
apiVersion: v1
kind: Service
metadata:
  name: postern
spec:
  selector: { app: postern }
  ports:
    - { name: http, port: 3000, targetPort: http }
