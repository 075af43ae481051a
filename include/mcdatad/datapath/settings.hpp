#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/port_set.hpp"

namespace mcdatad::datapath {

struct Settings {
    std::string device;  // a PCI address or a virtual driver, with any arguments after a comma
    bool hugepages = true;
    std::vector<std::string> eal_arguments;  // added to those derived from the rest
    std::uint16_t mtu = 1500;
    std::optional<std::uint16_t> vlan;
    std::uint8_t dscp = 0;
    std::uint16_t descriptors = 2048;           // in each receive and transmit ring
    std::vector<Neighbour> neighbours;          // static: the MAC for frames to each address
    bool tap = true;                            // whether a kernel stands behind the port
    std::uint32_t kernel_frame_rate = 200000;   // frames a second that trusted hosts may send to the kernel
    std::uint16_t files_port = 0;               // TCP; 0 for none
    std::uint32_t files_frame_rate = 500000;    // frames a second that anyone may send to that port
    std::shared_ptr<const PortSet> msrp_ports;  // TCP, in one class with it; may be null
    std::uint32_t reassemblies = 256;           // unfinished datagrams on each worker
    Millis reassembly_timeout = 2000;
};

// For the datagrams of IP connectivity.
struct RelaySettings {
    std::uint16_t first_port = 20000;  // UDP; the default range is below the kernel's ephemeral ports
    std::uint16_t last_port = 29999;
    Millis port_rest = 30'000;              // before a closed tunnel's ports serve another
    std::uint32_t datagram_rate = 100'000;  // a second, in each direction of each tunnel
    std::uint32_t reassemblies = 64;        // on each worker, apart from SIP's
    std::uint8_t dscp = 0;

    std::size_t ports() const { return std::size_t{last_port} + 1 - first_port; }
};

struct Cores {
    unsigned control = 0;
    std::vector<unsigned> workers;
    bool sleep_when_idle = false;
};

}  // namespace mcdatad::datapath
