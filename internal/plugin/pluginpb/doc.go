// Package pluginpb has the messages and the gRPC service of the plugin protocol.
package pluginpb
