package servertest

import (
	"context"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	storev1 "github.com/mfad/mfad/internal/gen/store/v1"
	"github.com/mfad/mfad/storage"
)

// BesideReleasedNode makes the server believe, on either store, that a node of the first release is
// running beside it, so that the upgrade stays pending. It takes the place of WrapStore.
func BesideReleasedNode() Option {
	return WrapStore(func(store storage.Store) storage.Store { return &withReleasedPeer{Store: store} })
}

// withReleasedPeer shows a peer with the server's own keys, and no format.
type withReleasedPeer struct {
	storage.Store
	peer atomic.Pointer[[]byte]
}

func (s *withReleasedPeer) Announce(ctx context.Context, value []byte) error {
	own := &storev1.Node{}
	if err := proto.Unmarshal(value, own); err != nil {
		return err
	}
	peer, err := proto.Marshal(&storev1.Node{Host: "released", Keys: own.GetKeys()})
	if err != nil {
		return err
	}
	s.peer.Store(&peer)
	return s.Store.Announce(ctx, value)
}

func (s *withReleasedPeer) Peers(ctx context.Context) ([][]byte, error) {
	peers, err := s.Store.Peers(ctx)
	if peer := s.peer.Load(); peer != nil {
		peers = append(peers, *peer)
	}
	return peers, err
}
