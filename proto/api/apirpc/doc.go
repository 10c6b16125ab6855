// Package apirpc is the Go client and handler of the whole frame API.
//
// Its two interfaces gain a method whenever the API does. To implement one, embed a client or
// UnimplementedFrameServiceHandler. Package apiconnect has interfaces that never grow, and so lacks
// the later methods; a client from here serves wherever one from there is wanted.
package apirpc
