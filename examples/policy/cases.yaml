# Run with: mfad policy test policy.yaml cases.yaml
- name: a password is enough for a customer
  has: [phone]
  want: SATISFIED
  amr: [pwd]

- name: a customer who turned MFA on gets an SMS, and is offered the app
  has: [phone]
  user_flag: true
  want: ["*sms"]
  offers: [app_setup]
  then: [[sms, SATISFIED]]
  amr: [pwd, sms, mfa]

- name: the REFEDS value asks for MFA
  has: [app, email]
  acr: [https://refeds.org/profile/mfa]
  want: ["*app", recovery_code, email]

- name: new staff pass the company sign-in before they register a passkey
  login_method: staff
  has: [email]
  acr: [urn:foxids:hwk]
  want: ["*method:corp"]
  then:
    - [method:corp, ["*passkey_setup"]]
    - [passkey_setup, SATISFIED]
  amr: [pwd, corp, hwk, mfa]

- name: a staff password alone registers nothing
  login_method: staff
  has: [phone]
  want: NO_FACTOR_AVAILABLE

- name: a customer's SMS session does not open the staff site
  login_method: staff
  has: [phone, passkey]
  session: [sms]
  want: ["*passkey"]

- name: staff use their passkey again after eight hours
  login_method: staff
  has: [passkey]
  session: [hwk]
  session_age: 9h
  want: ["*passkey"]
