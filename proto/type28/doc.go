// Package type28 has the messages of a Type 28 (AUTBUS) channel.
package type28
