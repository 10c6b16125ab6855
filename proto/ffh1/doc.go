// Package ffh1 has the messages of a FOUNDATION Fieldbus H1 channel.
package ffh1
