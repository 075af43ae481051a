#pragma once

#include <set>
#include <unordered_map>

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/control/journal.hpp"
#include "mcdatad/control/records.hpp"
#include "mcdatad/service/file_desk.hpp"

namespace mcdatad::control {

// The files of the media storage function: who may store one, how much room there is, and how long each
// stays.
class Library {
public:
    using Permit = service::FileDesk::Permit;

    // `vault` is null if there is no media storage function. Its records then stay in the store, unused.
    Library(Context& context, Journal& journal, service::FileVault* vault)
        : context_(context), journal_(journal), vault_(vault) {}

    // As for service::FileDesk.
    Permit begin_upload(const service::FileDesk::Upload& upload);
    Permit extend_upload(const std::string& name, std::uint64_t bytes);
    void finish_upload(const std::string& name, std::uint64_t size, service::FileDesk::Decided decided);
    void abandon_upload(const std::string& name);

    static std::string name_in(std::string_view url) { return std::string(url.substr(url.rfind('/') + 1)); }
    // Null unless it is whole.
    const FileRecord* find(const std::string& name) const;
    // A file stays while a distribution or a queued request has it, and goes with the last.
    void attach(const std::string& name);
    void detach(const std::string& name, bool withdrawn);
    // As `detach`, for a request that was never sent: the file then waits as if it had not been made.
    void put_back(const std::string& name);

    // Stops these users' downloads of a file that stays.
    void cut_downloads(const std::string& name, std::vector<std::string> user_keys) {
        vault_->cut(name, std::move(user_keys));
    }

    // For what was stored before, and after the last of it.
    void on_change(const store::Change& change);
    void reconcile();
    // Deletes files that were never distributed. True if there was one.
    bool poll();

private:
    struct File {
        FileRecord record;  // until it is whole, its size is the room set aside
        std::uint32_t limit = directory::unlimited;
        std::uint32_t distributions = 0;
        bool is_whole = false;
    };
    struct Usage {
        std::uint64_t bytes = 0;
        std::set<std::string> files;
        std::uint32_t distributions = 0;
    };

    Permit admit(const service::FileDesk::Upload& upload, const directory::Identity& user,
                 std::uint32_t& limit) const;
    Permit refused(std::uint16_t status, std::string_view reason) const;
    File& add(const std::string& name, FileRecord record);
    void resize(File& file, std::uint64_t size);
    // Adds `step` to the distributions of a file and of its uploader. True if the file has none left.
    bool count_distribution(const std::string& name, int step);
    void tell_workers(const std::string& name) const;
    void make_whole(const std::string& name);
    void forget(const std::string& name);
    void erase(const std::string& name, bool withdrawn);

    Context& context_;
    Journal& journal_;
    service::FileVault* vault_;
    std::unordered_map<std::string, File> files_;
    std::unordered_map<std::string, Usage> usage_;  // by the uploaders' keys
    std::uint64_t bytes_ = 0;
    Agenda<std::string> undistributed_;  // by the wall clock
};

}  // namespace mcdatad::control
