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

struct Cores {
    unsigned control = 0;
    std::vector<unsigned> workers;
    bool sleep_when_idle = false;
};

}  // namespace mcdatad::datapath
