#include "network_namespace.hpp"

#include <sched.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>
#include <stdexcept>

namespace mcdatad::host::test {
namespace {

bool write_file(const char* path, const std::string& text) {
    return static_cast<bool>(std::ofstream(path) << text << std::flush);
}

// As its root, so that the programs we run keep their capabilities.
bool enter_user_namespace() {
    const std::string user = std::to_string(::geteuid());
    const std::string group = std::to_string(::getegid());
    return ::unshare(CLONE_NEWUSER) == 0 && write_file("/proc/self/setgroups", "deny") &&
           write_file("/proc/self/uid_map", "0 " + user + " 1") &&
           write_file("/proc/self/gid_map", "0 " + group + " 1");
}

}  // namespace

std::optional<std::string> enter_network_namespace() {
    static const bool in_user_namespace = enter_user_namespace();
    if (!in_user_namespace || ::unshare(CLONE_NEWNET) != 0) {
        return "this system does not allow unprivileged user and network namespaces";
    }
    if (::access("/dev/net/tun", R_OK | W_OK) != 0) {
        return "/dev/net/tun is missing or closed to this user";
    }
    return std::nullopt;
}

std::string shell(const std::string& command) {
    FILE* pipe = ::popen(command.c_str(), "r");
    std::string output;
    for (int c = 0; pipe != nullptr && (c = std::fgetc(pipe)) != EOF;) {
        output += static_cast<char>(c);
    }
    if (pipe == nullptr || ::pclose(pipe) != 0) {
        throw std::runtime_error("failed: " + command);
    }
    return output;
}

}  // namespace mcdatad::host::test
