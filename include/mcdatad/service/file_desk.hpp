#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

// The two halves of the media storage function (10.2.2 and 10.2.3): the control core decides and keeps the
// records, and the HTTP server moves the bytes. A file's name is `file_name_size` lower-case hexadecimal
// digits.
namespace mcdatad::service {

inline constexpr std::size_t file_name_size = 32;

// All calls and call-backs are on the control core's thread. Statuses are HTTP's.
class FileDesk {
public:
    struct Upload {
        std::string user;  // the token's MCData ID
        // From the mcdata-info part.
        std::string calling_user;
        std::string request_type;
        std::string group;
        std::optional<std::uint64_t> size;  // the Content-Length of the file's part
    };
    struct Permit {
        std::uint16_t status = 0;  // 200 to go on
        std::string reason = {};   // of a refusal, for the client
        std::string name = {};
        std::uint64_t bytes = 0;  // how many may be written so far; for a download, the file's size
    };
    using Decided = std::function<void(const Permit&)>;

    virtual ~FileDesk() = default;

    // A permit must be followed by `finish_upload` or `abandon_upload`.
    virtual Permit begin_upload(const Upload& upload) = 0;
    // Asks for room for `bytes` in all. A refusal still needs `abandon_upload`.
    virtual Permit extend_upload(const std::string& name, std::uint64_t bytes) = 0;
    // The file is whole, flushed and under its name. `decided` gets 201 once it is on record; otherwise the
    // desk has it erased.
    virtual void finish_upload(const std::string& name, std::uint64_t size, Decided decided) = 0;
    // The caller has removed what it wrote.
    virtual void abandon_upload(const std::string& name) = 0;

    // `name` may be any text. `decided` may be called at once.
    virtual void begin_download(const std::string& user, const std::string& name, Decided decided) = 0;
    // The user has been sent the file's last byte.
    virtual void finish_download(const std::string& user, const std::string& name) = 0;
};

// Where the files lie. All calls are on the control core's thread.
class FileVault {
public:
    virtual ~FileVault() = default;

    // The whole files and their sizes. Only at start-up, since it waits for the disk.
    virtual std::map<std::string, std::uint64_t> list() = 0;
    // It does not wait. Downloads under way have a short while to finish, unless `withdrawn`.
    virtual void erase(const std::string& name, bool withdrawn) = 0;
    // Stops the downloads of a file by these users, given as sorted URI keys.
    virtual void cut(const std::string& name, std::vector<std::string> user_keys) = 0;
};

}  // namespace mcdatad::service
