// Package dtm is the SDK for device and gateway DTMs. The SDKs for blocks (btm)
// and buses (commdtm) build on it.
//
// A plugin is a list of [Type]s, and its main function is one call of [Serve].
// The frame makes an [Instance] of a type for each device. An instance must
// list its items; it does more by implementing more interfaces: [Reader],
// [Writer], [Planner], [Watcher], [Diagnoser] and others, and for a DTM with
// children [ChannelLister], [Scanner] and [Gateway]. Methods are called
// concurrently, and a panic fails only the call.
//
// An instance reaches its device through [Env.Connect]. Requests and responses
// are the protobuf messages of the bus. The SDK fills in their
// communication_reference and subscription_invoke_id fields.
//
// One process serves every instance of a plugin, possibly tens of thousands, so
// an idle instance should hold no goroutine and share its item list.
package dtm
