// Package router carries channel traffic between plugins. It reads no payload,
// and lets a DTM reach only its parent's channel and its own connections.
package router

import (
	"context"
	"sync"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Hooks tell the frame what passes. Any may be nil.
type Hooks struct {
	// Online is called when an instance opens its first connection or loses its
	// last. It runs under the router's lock: it must not block or call the router.
	Online func(instance uint64, online bool)
	// ChannelChanged must not block.
	ChannelChanged func(instance uint64, channel string)
	// Audit stores a record, and returns its id. An error keeps the DTM from making the change.
	Audit func(ctx context.Context, instance uint64, record *pluginpb.AuditRecord) (uint64, error)
}

// Router joins the ports of all plugins.
type Router struct {
	hooks Hooks

	mu        sync.Mutex
	instances map[uint64]*instance
	lastID    uint64
}

type instance struct {
	id      uint64
	port    *Port
	parent  uint64
	channel string
	// connections holds those of which the instance is either end.
	connections map[*connection]struct{}
	// opened and online count its connections as a client: asked for, and accepted.
	opened, online int
}

type connection struct {
	client, server     *instance
	clientID, serverID uint64
	accepted           bool
	// lost counts dropped reports by inner connection.
	lost map[uint64]uint64
}

func New(hooks Hooks) *Router {
	return &Router{hooks: hooks, instances: map[uint64]*instance{}}
}

// Bind places an instance in a plugin and under its parent's channel; parent is
// 0 for a communication DTM. Bind before the instance may connect.
func (r *Router) Bind(id uint64, port *Port, parent uint64, channel string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unbind(id, fault.New(fault.Aborted, "the DTM was reloaded"))
	if !port.closed {
		r.instances[id] = &instance{id: id, port: port, parent: parent, channel: channel}
	}
}

// Unbind removes an instance and aborts the connections that it still has.
func (r *Router) Unbind(id uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unbind(id, fault.New(fault.Aborted, "the DTM was released"))
}

func (r *Router) unbind(id uint64, cause error) {
	if bound := r.instances[id]; bound != nil {
		for c := range bound.connections {
			r.abort(c, cause)
		}
		delete(r.instances, id)
	}
}

func (r *Router) add(client, server *instance, clientID uint64) *connection {
	r.lastID++
	c := &connection{client: client, server: server, clientID: clientID, serverID: r.lastID}
	client.port.asClient[clientID], server.port.asServer[c.serverID] = c, c
	for _, end := range []*instance{client, server} {
		if end.connections == nil {
			end.connections = map[*connection]struct{}{}
		}
		end.connections[c] = struct{}{}
	}
	client.opened++
	return c
}

func (r *Router) accept(c *connection) {
	c.accepted = true
	if c.client.online++; c.client.online == 1 && r.hooks.Online != nil {
		r.hooks.Online(c.client.id, true)
	}
}

func (r *Router) remove(c *connection) {
	delete(c.client.port.asClient, c.clientID)
	delete(c.server.port.asServer, c.serverID)
	delete(c.client.connections, c)
	delete(c.server.connections, c)
	c.client.opened--
	if !c.accepted {
		return
	}
	if c.client.online--; c.client.online == 0 && r.hooks.Online != nil {
		r.hooks.Online(c.client.id, false)
	}
}

// abort ends a connection at both ends.
func (r *Router) abort(c *connection, cause error) {
	r.remove(c)
	c.server.port.out.Force(&link.Envelope{Kind: link.Abort, Connection: c.serverID})
	c.client.port.out.Force(abortIndication(c.clientID, cause))
}
