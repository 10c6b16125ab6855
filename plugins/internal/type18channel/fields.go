package type18channel

import "github.com/fdtframe/fdtframe/schemas/item"

// Fields collects the fields of a decoded message, in order.
type Fields []item.Field

func (f *Fields) add(name string, value item.Value) {
	*f = append(*f, item.Field{Name: name, Value: value})
}

func (f *Fields) Int(name string, n int)            { f.add(name, item.Int(int64(n))) }
func (f *Fields) Text(name, text string)            { f.add(name, item.Text(text)) }
func (f *Fields) Octets(name string, octets []byte) { f.add(name, item.Octets(octets)) }

func (f *Fields) Names(name string, names []string) {
	list := make([]item.Value, len(names))
	for i, text := range names {
		list[i] = item.Text(text)
	}
	f.add(name, item.List(list...))
}

func (f Fields) Record() item.Value { return item.Record(f...) }
