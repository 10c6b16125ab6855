// Package ffhse has the messages of a FOUNDATION Fieldbus HSE channel.
package ffhse
