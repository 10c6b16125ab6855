// Package ffh1mngmnt has the management data of a FOUNDATION Fieldbus H1 device.
package ffh1mngmnt
