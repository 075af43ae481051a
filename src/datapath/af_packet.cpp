#include "mcdatad/datapath/af_packet.hpp"

#include <linux/if_packet.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <bit>

#include "mcdatad/base/text.hpp"
#include "mcdatad/datapath/eal.hpp"

// The driver always asks the kernel to reassemble IPv4 fragments for it, and its ring then cuts the result to
// one frame's size, which loses every request over about 2 kB. It has no option for this, so our definition
// stands in for the C library's and takes that one flag out.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the library's names are reserved
extern "C" int setsockopt(int descriptor, int level, int name, const void* value, socklen_t size) noexcept {
    std::uint32_t fanout = 0;
    if (level == SOL_PACKET && name == PACKET_FANOUT && size == sizeof fanout) {
        std::memcpy(&fanout, value, sizeof fanout);
        fanout &= ~(std::uint32_t{PACKET_FANOUT_FLAG_DEFRAG} << 16U);
        value = &fanout;
    }
    return static_cast<int>(syscall(SYS_setsockopt, descriptor, level, name, value, size));
}

namespace mcdatad::datapath {
namespace {

constexpr unsigned fewest_frames = 16;

// Asks the kernel, since a capability may lift the limit. An inaccessible mapping counts but takes no memory.
bool may_lock(std::size_t bytes) {
    void* mapping = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
    return mapping != MAP_FAILED && munmap(mapping, bytes) == 0;
}

}  // namespace

AfPacketRing af_packet_ring(const Settings& settings) {
    const auto configured = [&](const char* name) {
        return parse_decimal(device_argument(settings.device, name));
    };
    AfPacketRing ring;
    // The kernel puts a header of its own before each frame.
    ring.frame_size = configured("framesz").value_or(std::max(2048U, std::bit_ceil(settings.mtu + 128U)));
    ring.block_size = std::max(4096U, std::bit_ceil(std::min(ring.frame_size, 1U << 30U)));
    ring.frames = settings.descriptors;
    const std::size_t rings = std::size_t{2} * configured("qpairs").value_or(1);
    while (ring.frames > fewest_frames && !may_lock(rings * ring.frames * ring.frame_size)) {
        ring.frames /= 2;
    }
    return ring;
}

}  // namespace mcdatad::datapath
