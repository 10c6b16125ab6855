// Package apiconnect has the client and the handler of the frame's API.
package apiconnect
