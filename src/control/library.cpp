#include "mcdatad/control/library.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/group_access.hpp"
#include "mcdatad/service/transmission_control.hpp"

namespace mcdatad::control {
namespace {

constexpr unsigned deletions_per_poll = 64;
// An upload of unknown size asks for room in steps.
constexpr std::uint64_t room_step = 1U << 20U;

}  // namespace

Library::Permit Library::refused(std::uint16_t status, std::string_view reason) const {
    context_.counters.add(Counter::uploads_refused);
    return {status, std::string(reason)};
}

// 10.2.2.2 step 1
Library::Permit Library::admit(const service::FileDesk::Upload& upload, const directory::Identity& user,
                               std::uint32_t& limit) const {
    if (user.key.empty() || sip::uri_key(upload.calling_user) != user.key) {
        return refused(403, "mcdata-calling-user-id is not the token's user");
    }
    if (upload.request_type == codec::request_type::one_to_one_fd) {
        limit = context_.directory.service().max_data_size_fd;
        return context_.directory.profile_in_force(user.key).allow_transmit_data
                   ? Permit{200}
                   : refused(403, codec::warning_text(service::Warning::may_not_transmit));
    }
    if (upload.request_type != codec::request_type::group_fd) {
        return refused(400, "request-type is neither one-to-one-fd nor group-fd");
    }
    service::GroupAccess access;
    if (const auto refusal = admit_to_fd_group(context_.node, upload.group, user.text, access)) {
        return refused(refusal->status == 404 ? 404 : 403, codec::warning_text(refusal->warning));
    }
    limit = access.group->max_data_size_fd;
    return {200};
}

Library::Permit Library::begin_upload(const service::FileDesk::Upload& upload) {
    const FileSettings& settings = context_.settings.files;
    const directory::Identity user = directory::identity_from(upload.user);
    std::uint32_t limit = 0;
    if (Permit refusal = admit(upload, user, limit); refusal.status != 200) {
        return refusal;
    }
    if (const auto usage = usage_.find(user.key);
        files_.size() >= settings.count ||
        (usage != usage_.end() && usage->second.files.size() >= settings.count_per_user)) {
        return refused(507, "too many files are stored");
    }

    const HashKey random = random_key();
    const std::string name = fmt::format("{:016x}{:016x}", random[0], random[1]);
    add(name, {user}).limit = limit;
    Permit permit = extend_upload(name, upload.size.value_or(0));
    if (permit.status != 200) {
        forget(name);
    }
    return permit;
}

Library::Permit Library::extend_upload(const std::string& name, std::uint64_t bytes) {
    const FileSettings& settings = context_.settings.files;
    File& file = files_.at(name);
    const std::uint64_t largest = std::min({settings.quota, settings.quota_per_user,
                                            file.limit != directory::unlimited ? file.limit : UINT64_MAX});
    if (bytes > largest) {
        return refused(413, fmt::format("the file is larger than {} bytes", largest));
    }
    const auto left = [&file](std::uint64_t quota, std::uint64_t used) {
        return quota - std::min(quota, used - file.record.size);
    };
    const std::uint64_t room =
        std::min({largest, left(settings.quota, bytes_),
                  left(settings.quota_per_user, usage_.at(file.record.uploader.key).bytes)});
    if (bytes > room) {
        return refused(507, "the storage quota is used up");
    }
    resize(file, std::min(room, file.record.size > 0 ? bytes + room_step : bytes));
    return {200, {}, name, file.record.size};
}

void Library::finish_upload(const std::string& name, std::uint64_t size, service::FileDesk::Decided decided) {
    File& file = files_.at(name);
    resize(file, size);
    file.record.uploaded = context_.now.wall;
    journal_.put(store::Table::files, name, encode(file.record));
    journal_.when_stored([this, name, decided = std::move(decided)](bool stored) {
        if (stored) {
            make_whole(name);
            context_.counters.add(Counter::uploads);
            decided({201, {}, name});
        } else {
            erase(name, true);
            decided(refused(507, "the file could not be put on record"));
        }
    });
}

void Library::abandon_upload(const std::string& name) {
    context_.counters.add(Counter::uploads_abandoned);
    forget(name);
}

const FileRecord* Library::find(const std::string& name) const {
    const auto found = files_.find(name);
    return found != files_.end() && found->second.is_whole ? &found->second.record : nullptr;
}

void Library::attach(const std::string& name) {
    count_distribution(name, 1);
    undistributed_.cancel(name);
}

void Library::detach(const std::string& name, bool withdrawn) {
    if (count_distribution(name, -1)) {
        erase(name, withdrawn);
    }
}

void Library::put_back(const std::string& name) {
    if (const File& file = files_.at(name); count_distribution(name, -1)) {
        undistributed_.set(name, file.record.uploaded + context_.settings.files.undistributed);
    }
}

bool Library::count_distribution(const std::string& name, int step) {
    File& file = files_.at(name);
    Usage& usage = usage_.at(file.record.uploader.key);
    const std::uint32_t limit = context_.settings.files.distributions_per_user;
    const bool was_at_limit = usage.distributions >= limit;
    file.distributions += step;
    usage.distributions += step;
    tell_workers(name);
    if (was_at_limit != (usage.distributions >= limit)) {
        for (const std::string& other : usage.files) {
            tell_workers(other);
        }
    }
    return file.distributions == 0;
}

void Library::tell_workers(const std::string& name) const {
    const FileSettings& settings = context_.settings.files;
    const File& file = files_.at(name);
    const bool takes_no_more =
        file.distributions >= settings.distributions_per_file ||
        usage_.at(file.record.uploader.key).distributions >= settings.distributions_per_user;
    if (const directory::File* shown = context_.directory.file(name);
        shown != nullptr && shown->takes_no_more != takes_no_more) {
        shown->takes_no_more = takes_no_more;
    }
}

void Library::on_change(const store::Change& change) {
    if (change.value) {
        add(change.key, decode<FileRecord>(*change.value));
    }
}

// A crash can leave a file that is not on record, or the record of one that has been deleted.
void Library::reconcile() {
    std::map<std::string, std::uint64_t> on_disk = vault_->list();
    std::vector<std::string> missing;
    for (const auto& [name, file] : files_) {
        if (const auto found = on_disk.find(name);
            found != on_disk.end() && found->second == file.record.size) {
            on_disk.erase(found);
            make_whole(name);
        } else {
            missing.push_back(name);
        }
    }
    for (const std::string& name : missing) {
        journal_.erase(store::Table::files, name);
        forget(name);
    }
    for (const auto& [name, size] : on_disk) {
        vault_->erase(name, true);
    }
    if (!missing.empty() || !on_disk.empty()) {
        context_.warn(
            fmt::format("{} files on record were missing or of another size, and {} on disk were deleted "
                        "for want of a record",
                        missing.size(), on_disk.size()));
    }
}

bool Library::poll() {
    unsigned done = 0;
    for (std::optional<std::string> name;
         done < deletions_per_poll && (name = undistributed_.take_due(context_.now.wall)); ++done) {
        erase(*name, false);
    }
    return done > 0;
}

Library::File& Library::add(const std::string& name, FileRecord record) {
    const std::uint64_t size = std::exchange(record.size, 0);
    usage_[record.uploader.key].files.insert(name);
    File& file = files_.emplace(name, File{std::move(record)}).first->second;
    resize(file, size);
    return file;
}

void Library::resize(File& file, std::uint64_t size) {
    const std::uint64_t growth = size - std::exchange(file.record.size, size);
    usage_.at(file.record.uploader.key).bytes += growth;
    bytes_ += growth;
    context_.counters.set(Counter::files, files_.size());
    context_.counters.set(Counter::file_bytes, bytes_);
}

void Library::make_whole(const std::string& name) {
    File& file = files_.at(name);
    file.is_whole = true;
    context_.directory.add_file(name, file.record.uploader.key, file.record.size);
    tell_workers(name);
    undistributed_.set(name, file.record.uploaded + context_.settings.files.undistributed);
}

void Library::forget(const std::string& name) {
    auto entry = files_.extract(name);
    File& file = entry.mapped();
    resize(file, 0);
    Usage& usage = usage_.at(file.record.uploader.key);
    usage.files.erase(entry.key());
    if (usage.files.empty()) {
        usage_.erase(file.record.uploader.key);
    }
}

void Library::erase(const std::string& name, bool withdrawn) {
    if (files_.at(name).is_whole) {
        context_.directory.remove_file(name);
        context_.counters.add(Counter::files_deleted);
    }
    undistributed_.cancel(name);
    journal_.erase(store::Table::files, name);
    vault_->erase(name, withdrawn);
    forget(name);
}

}  // namespace mcdatad::control
