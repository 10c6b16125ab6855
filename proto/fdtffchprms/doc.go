// Package fdtffchprms has the parameters of a FOUNDATION Fieldbus channel.
package fdtffchprms
