// Package apiconnect has a client and a handler for the methods that the frame API was first released with.
// Its interfaces never grow, so a program may implement them. Package apirpc has the whole API.
package apiconnect
