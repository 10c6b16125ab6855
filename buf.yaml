version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
breaking:
  use:
    - FILE
  # These files' Go is internal, so its import path is no promise.
  ignore_only:
    FILE_SAME_GO_PACKAGE:
      - proto/fdtframe/fftrend/v1/fftrend.proto
      - proto/fdtframe/journal/v1/journal.proto
      - proto/fdtframe/plugin/v1/link.proto
      - proto/fdtframe/plugin/v1/plugin.proto
