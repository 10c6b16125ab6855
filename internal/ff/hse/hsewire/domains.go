package hsewire

// PushedSegment is a part of a domain that the host sends in a generic download.
type PushedSegment struct {
	Index       uint32
	MoreFollows bool
	Data        []byte
}

func (b *PushedSegment) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.flag("more_follows", &b.MoreFollows)
	c.reserved(3)
	c.rest("load_data", &b.Data)
}

// PulledSegment is a part of a domain that answers a request for it.
type PulledSegment struct {
	MoreFollows bool
	Data        []byte
}

func (b *PulledSegment) fields(c *codec) {
	c.flag("more_follows", &b.MoreFollows)
	c.reserved(3)
	c.rest("load_data", &b.Data)
}

// DownloadResult says whether a generic download succeeded.
type DownloadResult struct {
	Succeeded bool
}

func (b *DownloadResult) fields(c *codec) {
	c.flag("final_result", &b.Succeeded)
	c.reserved(3)
}

// DownloadEnd says whether a download that the device pulled succeeded.
type DownloadEnd struct {
	Index     uint32
	Succeeded bool
}

func (b *DownloadEnd) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.reserved(3)
	c.flag("final_result", &b.Succeeded)
}

// DomainRequest is a device's wish for a download or an upload.
type DomainRequest struct {
	Index uint32
	Info  []byte
}

func (b *DomainRequest) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.rest("additional_info", &b.Info)
}

// Program creates a program invocation from domains.
type Program struct {
	Reusable bool
	Domains  []uint32
}

func (b *Program) fields(c *codec) {
	c.flag("reusable", &b.Reusable)
	c.reserved(1)
	list(c, "dom_idx", &b.Domains, c.count("num_of_dom_idxes", len(b.Domains), 2, 4), 4)
}

// Execution starts or resumes a program invocation.
type Execution struct {
	Index    uint32
	Argument []byte
}

func (b *Execution) fields(c *codec) {
	c.u32("idx", &b.Index)
	c.rest("execution_argument", &b.Argument)
}
