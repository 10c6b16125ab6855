// Package seab1f has the messages of a SEAB 1F channel.
package seab1f
