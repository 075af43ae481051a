#include "mcdatad/base/keyed_hash.hpp"

#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace mcdatad {

HashKey random_key() {
    HashKey key{};
    if (getentropy(key.data(), sizeof key) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot get random bytes");
    }
    return key;
}

}  // namespace mcdatad
