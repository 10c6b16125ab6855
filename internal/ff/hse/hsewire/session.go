package hsewire

// Session is what a client asks of a session, and what the server grants.
type Session struct {
	Index               uint32
	MaxBufferSize       uint32
	MaxMessageLength    uint32
	ConfigurationUse    uint8
	InactivitySeconds   uint16
	TransmitDelayMillis uint32
	Tag                 string
}

func (b *Session) fields(c *codec) {
	c.u32("sess_idx", &b.Index)
	c.u32("max_buf_siz", &b.MaxBufferSize)
	c.u32("max_msg_len", &b.MaxMessageLength)
	c.reserved(1)
	c.u8("nma_conf_use", &b.ConfigurationUse)
	c.u16("inactivity_close_time", &b.InactivitySeconds)
	c.u32("transmit_delay_time", &b.TransmitDelayMillis)
	c.text("pd_tag", &b.Tag, TagSize)
}
