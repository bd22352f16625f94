# Generates the Python package mfa.v1 into ./mfa. Run `buf generate` in this directory.
# On Debian the plugins are in protobuf-compiler, protobuf-compiler-grpc and mypy-protobuf.
version: v2
inputs:
  - directory: ../../proto
    paths: [../../proto/mfa]
plugins:
  - protoc_builtin: python
    out: .
  - local: grpc_python_plugin
    out: .
  # Type stubs. Leave these two out if you do not check types.
  - local: protoc-gen-mypy
    out: .
    opt: quiet
  - local: protoc-gen-mypy_grpc
    out: .
    opt: quiet
