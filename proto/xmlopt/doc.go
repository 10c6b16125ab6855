// Package xmlopt has the protobuf options that tie a message to its FDT XML form.
package xmlopt
