version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/fdtframe/fdtframe
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/fdtframe/fdtframe
    exclude_types:
      - fdtframe.api.v1.FrameService
  - local: protoc-gen-connect-go
    out: .
    opt:
      - module=github.com/fdtframe/fdtframe
      - simple
    exclude_types:
      - fdtframe.plugin.v1.PluginService
