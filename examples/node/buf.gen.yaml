# Generates TypeScript into src/gen. Run `npm ci`, then `buf generate`, in this directory.
version: v2
clean: true
inputs:
  - directory: ../../proto
    paths: [../../proto/mfa]
plugins:
  - local: node_modules/.bin/protoc-gen-es
    out: src/gen
    opt: [target=ts, import_extension=js]
