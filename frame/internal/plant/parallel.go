package plant

import (
	"sync"

	"golang.org/x/sync/errgroup"
)

// devicesPerChannel keeps a link busy without queueing so much that requests time out.
const devicesPerChannel = 4

// EachPerChannel does work for each node and waits for it: on all bus segments at
// once, and on a few devices of each at a time. Buses and gateways do not queue.
func EachPerChannel(nodes []*Node, work func(i int, n *Node)) {
	type segment struct {
		owner   *Node
		channel string
	}
	queues := map[segment][]int{}
	for i, n := range nodes {
		key := segment{owner: n}
		if info := n.Device().Info(); info.Kind == Device {
			key = segment{info.Parent, info.Channel}
		}
		queues[key] = append(queues[key], i)
	}
	var segments sync.WaitGroup
	for _, queue := range queues {
		segments.Go(func() {
			var devices errgroup.Group
			devices.SetLimit(devicesPerChannel)
			for _, i := range queue {
				devices.Go(func() error { work(i, nodes[i]); return nil })
			}
			_ = devices.Wait() // work has no error to give
		})
	}
	segments.Wait()
}
