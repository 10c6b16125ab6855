version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/fdtframe/fdtframe
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/fdtframe/fdtframe
    types:
      - fdtframe.plugin.v1.PluginService
  - local: protoc-gen-connect-go
    out: .
    opt:
      - module=github.com/fdtframe/fdtframe
      - simple
    types:
      - fdtframe.api.v1.FrameService
