#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "mcdatad/base/clock.hpp"

// The media storage client (10.2.2.1, 10.2.3.1). It speaks only HTTPS, verifies the server's certificate,
// and uses no proxy and no redirect, so the access token reaches nobody but the host of the URL.
namespace mcdatad::client {

// An https URL with a host, and no user, query or fragment.
bool is_storage_url(std::string_view url);
// True if `url` names something below `storage`, however a server may normalise it.
bool is_under(std::string_view url, std::string_view storage);

struct StorageAccess {
    std::function<std::string()> token;  // asked again for each transfer
    std::filesystem::path ca;            // empty for the system's authorities
};

struct Progress {
    std::uint64_t done = 0;
    std::uint64_t total = 0;  // 0 while it is unknown
};

struct TransferResult {
    enum class Outcome : std::uint8_t { done, refused, unanswered, local_fault };

    Outcome outcome = Outcome::done;
    std::string problem = {};
    std::uint16_t status = 0;  // HTTP's; 0 if none came
    std::string place = {};    // the URL of an upload, or the path of a download
    std::uint64_t size = 0;

    bool succeeded() const { return outcome == Outcome::done; }
    static TransferResult interrupted() { return {Outcome::unanswered, "interrupted"}; }
};

// Runs beside its owner, and is cancelled when it is destroyed.
class Transfer {
public:
    static constexpr Millis look_interval = 20;  // for an owner who has other work

    virtual ~Transfer() = default;
    virtual Progress progress() const = 0;
    // Nothing while it runs. Waits at most `wait`.
    virtual std::optional<TransferResult> result(Millis wait) = 0;
};

struct Download {
    std::string url;
    std::filesystem::path folder;
    std::string name;  // need not be safe
    std::optional<std::uint64_t> max_size;
};

std::unique_ptr<Transfer> start_upload(const StorageAccess& access, const std::string& url,
                                       const std::string& info, const std::filesystem::path& file);
std::unique_ptr<Transfer> start_download(const StorageAccess& access, const Download& download);

}  // namespace mcdatad::client
