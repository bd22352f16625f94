# The policy that the example expects: mfad policy apply examples/node/policy.yaml
login_methods:
  - name: login
    app_name: Acme
    multi_factor:
      items:
        - factor: app # Add passkey, sms or email here: the code stays the same.
    remember_device_for: 720h
    return_urls:
      - http://localhost:3000/mfa/return
