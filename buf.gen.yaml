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
      - package_suffix=rpc
    exclude_types:
      - fdtframe.plugin.v1.PluginService
  # Programs may implement the interfaces of apiconnect, so it keeps the methods that it was released with.
  - local: protoc-gen-connect-go
    out: .
    opt:
      - module=github.com/fdtframe/fdtframe
      - simple
    types:
      - fdtframe.api.v1.FrameService.GetInfo
      - fdtframe.api.v1.FrameService.ListPlugins
      - fdtframe.api.v1.FrameService.PinPlugin
      - fdtframe.api.v1.FrameService.ListBuses
      - fdtframe.api.v1.FrameService.AddBus
      - fdtframe.api.v1.FrameService.RemoveBus
      - fdtframe.api.v1.FrameService.Scan
      - fdtframe.api.v1.FrameService.ListNodes
      - fdtframe.api.v1.FrameService.WatchNodes
      - fdtframe.api.v1.FrameService.ListDeviceTypes
      - fdtframe.api.v1.FrameService.AddDevice
      - fdtframe.api.v1.FrameService.RemoveDevice
      - fdtframe.api.v1.FrameService.ListItems
      - fdtframe.api.v1.FrameService.Read
      - fdtframe.api.v1.FrameService.Watch
      - fdtframe.api.v1.FrameService.WatchEvents
      - fdtframe.api.v1.FrameService.AcknowledgeEvent
      - fdtframe.api.v1.FrameService.GetHealth
      - fdtframe.api.v1.FrameService.ListChannels
      - fdtframe.api.v1.FrameService.SetChannel
      - fdtframe.api.v1.FrameService.Transact
      - fdtframe.api.v1.FrameService.ExportDocuments
      - fdtframe.api.v1.FrameService.ListProcedures
      - fdtframe.api.v1.FrameService.Invoke
      - fdtframe.api.v1.FrameService.Decode
      - fdtframe.api.v1.FrameService.Monitor
      - fdtframe.api.v1.FrameService.ExportCapture
      - fdtframe.api.v1.FrameService.Write
      - fdtframe.api.v1.FrameService.Plan
      - fdtframe.api.v1.FrameService.Apply
      - fdtframe.api.v1.FrameService.Replace
      - fdtframe.api.v1.FrameService.StopRun
      - fdtframe.api.v1.FrameService.Export
      - fdtframe.api.v1.FrameService.Upload
      - fdtframe.api.v1.FrameService.Diff
      - fdtframe.api.v1.FrameService.ListRuns
      - fdtframe.api.v1.FrameService.RecordChecks
      - fdtframe.api.v1.FrameService.GetReport
      - fdtframe.api.v1.FrameService.ListAudit
      - fdtframe.api.v1.FrameService.VerifyAudit
      - fdtframe.api.v1.FrameService.Backup
      - fdtframe.api.v1.FrameService.ListUsers
      - fdtframe.api.v1.FrameService.AddUser
      - fdtframe.api.v1.FrameService.ChangeUser
      - fdtframe.api.v1.FrameService.RemoveUser
      - fdtframe.api.v1.FrameService.CreateToken
      - fdtframe.api.v1.FrameService.RevokeToken
