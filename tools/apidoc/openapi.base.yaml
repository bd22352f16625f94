openapi: 3.1.0
info:
  title: mfad
  version: v1
  description: |-
    mfad's API as JSON over HTTP. Each call is a POST, as the Connect protocol has it.

    Responses are in camel case: the field that descriptions call `prompt_url` arrives as `promptUrl`.
    A request may use either spelling, and a field that mfad does not know is an error.

    A response writes out empty strings, lists, zeros and false, and has null for an object or a time that is not set.
    A later release may add fields, enum values and reasons, so a client must accept ones that it does not know.
servers:
  - url: http://localhost:8080
    description: The default of http_listen.
security:
  - apiKey: []
tags: []
paths: {}
components:
  securitySchemes:
    apiKey:
      type: http
      scheme: bearer
      description: One of a tenant's API keys. It decides the tenant. A wrong key is refused even where none is needed.
  responses:
    Error:
      description: The call was refused, or failed. Do not let the user in.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
  schemas:
    Error:
      type: object
      required: [code]
      properties:
        code:
          description: The gRPC status, in lower case. Many reasons share one, so branch on the ErrorInfo.
          type: string
          enum: [canceled, unknown, invalid_argument, deadline_exceeded, not_found, already_exists, permission_denied,
            resource_exhausted, failed_precondition, aborted, out_of_range, unimplemented, internal, unavailable,
            data_loss, unauthenticated]
        message:
          description: For a developer, not for users. Its wording may change.
          type: string
        details:
          description: A refusal has an ErrorInfo. A failure, such as a timeout or an internal error, may have no details.
          type: array
          items:
            oneOf:
              - $ref: "#/components/schemas/ErrorInfoDetail"
              - $ref: "#/components/schemas/RetryInfoDetail"
              - $ref: "#/components/schemas/BadRequestDetail"
    ErrorInfoDetail:
      description: Why the call was refused.
      type: object
      required: [type, value, debug]
      properties:
        type: {type: string, enum: [google.rpc.ErrorInfo]}
        value: {$ref: "#/components/schemas/DetailValue"}
        debug:
          type: object
          required: [reason, domain]
          properties:
            reason: {$ref: "#/components/schemas/Reason"}
            domain: {type: string, enum: [mfad]}
            metadata:
              description: Depends on the reason, such as attempts_left. These keys are not in camel case.
              type: object
              additionalProperties: {type: string}
    RetryInfoDetail:
      description: How long to wait before trying again.
      type: object
      required: [type, value, debug]
      properties:
        type: {type: string, enum: [google.rpc.RetryInfo]}
        value: {$ref: "#/components/schemas/DetailValue"}
        debug:
          type: object
          required: [retryDelay]
          properties:
            retryDelay: {$ref: "#/components/schemas/Duration"}
    BadRequestDetail:
      description: The fields of the request that are at fault.
      type: object
      required: [type, value, debug]
      properties:
        type: {type: string, enum: [google.rpc.BadRequest]}
        value: {$ref: "#/components/schemas/DetailValue"}
        debug:
          type: object
          required: [fieldViolations]
          properties:
            fieldViolations:
              type: array
              items:
                type: object
                properties:
                  field: {type: string}
                  description: {type: string}
    DetailValue:
      description: What debug holds, as binary protobuf in base64 without padding.
      type: string
    Duration:
      description: Seconds, with the suffix "s".
      type: string
      pattern: '^-?[0-9]+(\.[0-9]{1,9})?s$'
      examples: [300s]
    Timestamp:
      type: string
      format: date-time
      examples: ["2030-01-31T12:00:00Z"]
