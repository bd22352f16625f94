# mfad's configuration under compose.yaml. After a change: docker compose restart mfad
public_url: https://mfa.example.com
# After the first start, copy this from the log:
# store_id:

# The proxy on the host provides TLS.
insecure_plaintext: true
trusted_proxies: [172.30.80.1]
idle_timeout: 2m
# Long enough for the health check to fail twice.
drain_delay: 15s
metrics_listen: :9464

database_url: postgres://mfad:${file:/run/secrets/database_password}@postgres:5432/mfad?sslmode=disable
master_key: ${file:/run/secrets/master_key}
operator_key: ${file:/run/secrets/operator_key}
tenants:
  - name: mfad
    api_keys:
      - {name: backend, role: service, key: "${file:/run/secrets/backend_key}"}
      - {name: admin, role: admin, key: "${file:/run/secrets/admin_key}"}
