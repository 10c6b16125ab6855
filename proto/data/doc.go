// Package data has the messages that the frame's API and the plugin protocol
// share: values, items, identities and errors.
package data
