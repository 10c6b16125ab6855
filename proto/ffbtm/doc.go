// Package ffbtm has the messages between a FOUNDATION Fieldbus BTM and its device DTM.
package ffbtm
