"""Load from Pktgen-DPDK. See docs/pktgen.md."""
