// Package ffhsemngmnt has the management data of a FOUNDATION Fieldbus HSE device.
package ffhsemngmnt
