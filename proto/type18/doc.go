// Package type18 has the messages of a Type 18 (CC-Link) channel.
package type18
