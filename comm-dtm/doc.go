// Package commdtm is the SDK for communication DTMs.
//
// A communication DTM is a stack of layers. The plugin is the top layer: it describes itself as a
// [Protocol], which turns the user's bus URL or layer id into a [Stack]. Each opening of the stack is a
// [Layer] that sends and receives packets, whatever sockets, ports, captures or injected faults lie beneath.
//
// [Protocol.Type] makes the DTM, whose instances embed a [Bus]. The connection table, with FDT's rules for
// aborts and pending requests, is that of package dtm: an instance only implements dtm.Gateway.
package commdtm
