# Generates gen/, internal/gen/, docs/api.md and docs/openapi.yaml. Run it with tools/generate.
version: v2
plugins:
  - local: [go, tool, -modfile=tools/go.mod, protoc-gen-go]
    out: .
    opt: module=github.com/mfad/mfad
  - local: [go, tool, -modfile=tools/go.mod, protoc-gen-go-grpc]
    out: .
    opt: module=github.com/mfad/mfad
  - local: [go, run, -C, tools, ./apidoc]
    out: .
    strategy: all
