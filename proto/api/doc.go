// Package api has the messages of the frame's API.
package api
