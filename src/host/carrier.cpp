#include "mcdatad/host/carrier.hpp"

#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "mcdatad/host/descriptor.hpp"

namespace mcdatad::host {

bool has_carrier(const std::string& interface) {
    if (interface.size() >= IFNAMSIZ) {
        return false;
    }
    ifreq request{};
    interface.copy(request.ifr_name, interface.size());
    const Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    return ::ioctl(socket.get(), SIOCGIFFLAGS, &request) == 0 && (request.ifr_flags & IFF_RUNNING) != 0;
}

}  // namespace mcdatad::host
