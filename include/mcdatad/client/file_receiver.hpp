#pragma once

#include <list>

#include "mcdatad/client/reporter.hpp"
#include "mcdatad/client/storage.hpp"
#include "mcdatad/client/user_agent.hpp"

namespace mcdatad::client {

enum class Choice : std::uint8_t { ask, accept, reject, defer };

struct FilePolicy {
    std::filesystem::path folder;
    std::string user;                   // whose files are taken; empty for anyone's
    std::vector<std::string> storages;  // with none, they are discovered
    std::optional<Origin> discoverer;   // with no identity, that of each message's Request-URI
    Choice choice = Choice::ask;        // where the download is not mandatory
    Millis tdu2 = 60000;
    bool uses_storage = true;  // or else only files on the media plane are taken
};

struct FileEvents {
    std::function<std::unique_ptr<Transfer>(const Download&)> download;
    // One question is open at a time. `answer` does not wait, and gives `ask` while there is none.
    std::function<void(const Delivery&)> ask;
    std::function<Choice()> answer;
    // Of all the downloads that run.
    std::function<void(const Progress&)> progress;
    std::function<void(const Delivery&, const TransferResult&)> finished;
};

// The invitation that a file on the media plane has come with.
struct FileInvitation {
    std::function<bool()> is_open;
    std::function<void(Choice)> answer;  // only while it is open
};

// Takes each FD request from its arrival to the end of its download (10.2.1.2).
class FileReceiver {
public:
    static constexpr std::size_t max_files = 256;
    static constexpr std::size_t max_downloads = 4;
    static constexpr std::size_t max_discovered = 64;  // then the oldest is forgotten

    FileReceiver(UserAgent& agent, Reporter& reporter, const FilePolicy& policy, const FileEvents& events,
                 std::function<void(const std::string&)> note);

    bool has_room() const { return files_.size() < max_files; }
    bool is_idle() const { return files_.empty(); }
    std::uint64_t failures() const { return failures_; }

    // A new message of any kind. If it offers a file, the caller has checked `has_room`.
    void take(const Delivery& delivery);
    // A file on the media plane, whose session does the receiving. The caller has checked `has_room`.
    void consider(const Delivery& delivery, FileInvitation invitation);
    // The end of any transfer.
    void conclude(const Delivery& delivery, const TransferResult& result);
    const std::filesystem::path& folder() const { return policy_.folder; }
    // True if it answers our discovery.
    bool claims(const Delivery& delivery);
    // Gives the time when there is more to do.
    Millis run_timers();
    void abandon();

private:
    enum class Stage : std::uint8_t { undecided, asked, unlocated, discovering, queued, downloading, over };

    struct File {
        Delivery delivery;
        Millis deadline;  // of TDU2, and later of the discovery
        Stage stage = Stage::undecided;
        std::unique_ptr<Transfer> transfer = {};
        std::optional<FileInvitation> invitation = {};
    };

    std::size_t count(Stage stage) const;
    bool is_ours(const Delivery& delivery) const;
    bool is_trusted(const std::string& url) const;
    void withdraw(const Delivery& notice);
    void await_choice(File& file);
    void decide(File& file, Choice choice);
    void answer_invitation(File& file, Choice choice);
    void locate(File& file);
    void discover(File& file);
    void download(File& file);
    void finish(File& file, const TransferResult& result);
    void refuse(File& file, const std::string& why);
    void drop(File& file, std::string_view why);

    UserAgent& agent_;
    Reporter& reporter_;
    const FilePolicy& policy_;
    const FileEvents& events_;
    std::function<void(const std::string&)> note_;
    std::list<File> files_;
    std::deque<std::string> discovered_;
    std::uint64_t discoveries_ = 0;  // tells a late refusal from that of the current one
    std::uint64_t failures_ = 0;
};

}  // namespace mcdatad::client
