package fdtxml

import (
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
)

// A vendor's descriptors say how documents are read and written.
func FuzzDescriptors(f *testing.F) {
	file := &descriptorpb.FileDescriptorProto{}
	if err := prototext.Unmarshal([]byte(vendorFile), file); err != nil {
		f.Fatal(err)
	}
	raw, _ := proto.Marshal(file)
	f.Add(raw, `<Trim step="9"><rawCounts>1</rawCounts><data byteArray="01"/></Trim>`)
	f.Add(raw, `{"Trim": {"step": 9, "rawCounts": [1, 2]}}`)
	f.Fuzz(func(t *testing.T, descriptor []byte, document string) {
		resolver, err := NewResolver([][]byte{descriptor})
		if err != nil {
			return
		}
		messages, err := read(Reader{Resolver: resolver}, document)
		if (err == nil) == (len(messages) == 0) {
			t.Errorf("%d messages and %v", len(messages), err)
		}
		_, _ = Writer{}.JSON(messages...)
		_, _ = Writer{}.XML(messages...)
	})
}
