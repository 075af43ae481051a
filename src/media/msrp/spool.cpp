#include "spool.hpp"

#include <algorithm>
#include <cstdlib>
#include <system_error>
#include <utility>

namespace mcdatad::media::msrp {

Body::~Body() {
    Hub& hub = spool_.hub_;
    if (is_missing_) {
        return;
    }
    hub.lower(Counter::msrp_memory_bytes, size_ - written_);
    const bool is_kept = file_ && spool_.kept_.contains(name());
    hub.lower(Counter::msrp_spool_bytes, is_kept ? 0 : size_);
    if (file_) {
        spool_.run(
            hub.writing,
            [&spool = spool_, file = file_, is_kept] {
                file->open.reset();
                if (!is_kept && spool.folder_) {
                    spool.folder_->remove(file->name);
                }
            },
            [&hub](bool) { hub.lower(Counter::msrp_open_files); });
    }
}

bool Body::append(std::string_view bytes) {
    Counters& counters = spool_.hub_.counters;
    if (is_broken_ || !spool_.has_room(bytes.size()) ||
        (tail_.size() + bytes.size() > max_memory_bytes_each && !spill())) {
        return false;
    }
    tail_ += bytes;
    size_ += bytes.size();
    counters.add(Counter::msrp_spool_bytes, bytes.size());
    counters.add(Counter::msrp_memory_bytes, bytes.size());
    return counters.get(Counter::msrp_memory_bytes) <= max_memory_bytes || spill();
}

void Body::seal() {
    if (file_ && !tail_.empty()) {
        spill();
    }
    tail_.shrink_to_fit();
}

// Sends the tail to the disk. False if that needs a file and there are too many, but one that is to be kept
// has been acknowledged and may pass that bound.
bool Body::spill(bool is_to_be_kept) {
    Hub& hub = spool_.hub_;
    if (!file_ && !is_to_be_kept && hub.counters.get(Counter::msrp_open_files) >= max_open_files) {
        return false;
    }
    if (!file_) {
        file_ = std::make_shared<File>(File{hub.writer.new_id() + hub.writer.new_id()});
        hub.counters.add(Counter::msrp_open_files);
    }
    const auto block = std::make_shared<const std::string>(std::exchange(tail_, {}));
    unwritten_.push_back(block);
    spool_.unwritten_bytes_ += block->size();
    spool_.run(
        hub.writing,
        [&spool = spool_, file = file_, block] {
            spool.change(*file, [&] {
                if (!file->open) {
                    file->open = spool.folder().create_draft(file->name);
                }
                file->open->append(*block);
            });
        },
        [self = shared_from_this(), size = block->size()](bool succeeded) {
            self->on_written(size, succeeded);
        });
    return true;
}

void Body::on_written(std::size_t size, bool succeeded) {
    if (succeeded) {
        is_open_ = true;
        written_ += size;
        unwritten_.pop_front();
        spool_.hub_.lower(Counter::msrp_memory_bytes, size);
    } else {
        is_broken_ = true;
    }
    spool_.unwritten_bytes_ -= size;
    if (!spool_.is_congested()) {
        spool_.on_clear_();
    }
}

std::optional<std::string_view> Body::read(std::uint64_t offset, std::size_t most) {
    if (offset < written_) {
        const std::span into(spool_.hub_.from_disk.data(), std::min<std::uint64_t>(most, written_ - offset));
        return is_open_ && file_->open->read_cached(into, offset)
                   ? std::optional(std::string_view(into.data(), into.size()))
                   : std::nullopt;
    }
    offset -= written_;
    for (const auto& block : unwritten_) {
        if (offset < block->size()) {
            return std::string_view(*block).substr(offset, most);
        }
        offset -= block->size();
    }
    return std::string_view(tail_).substr(offset, most);
}

void Body::fetch(std::uint64_t offset, std::size_t most, Fetched done, bool in_order) {
    Hub& hub = spool_.hub_;
    const auto bytes = std::make_shared<std::string>(std::min<std::uint64_t>(most, written_ - offset), '\0');
    spool_.run(
        is_open_ && !in_order ? hub.reading : hub.writing,
        [file = file_, bytes, offset] {
            if (!file || !file->open) {
                throw std::runtime_error("a kept message is missing, or too many files are open");
            }
            file->open->read(*bytes, offset);
        },
        [self = shared_from_this(), bytes, then = std::move(done)](bool succeeded) {
            then(succeeded ? std::optional(std::move(*bytes)) : std::nullopt);
        });
}

Spool::Spool(Hub& hub, std::function<void()> on_clear) : hub_(hub), on_clear_(std::move(on_clear)) {
    const MsrpSettings& settings = hub.settings;
    if (std::error_code ignored; settings.is_directory_default && !exists(settings.directory, ignored)) {
        return;
    }
    try {
        for (const auto& [name, size] : folder().list()) {
            kept_.emplace(name, KeptFile{size});
            hub.counters.add(Counter::msrp_spool_bytes, size);
        }
        hub.counters.set(Counter::msrp_kept_messages, kept_.size());
    } catch (const std::exception& error) {
        // What such a folder holds would be taken for lost.
        if (std::error_code ignored;
            !settings.is_directory_default || is_directory(settings.directory, ignored)) {
            throw;
        }
        hub.complain(Counter::msrp_disk_errors, std::string("the spool cannot be used: ") + error.what());
    }
}

Spool::~Spool() {
    if (std::error_code ignored; !temporary_.empty()) {
        remove_all(temporary_, ignored);
    }
}

bool Spool::has_room(std::uint64_t bytes) const {
    const std::uint64_t quota = hub_.settings.quota;
    return bytes <= quota - std::min(quota, hub_.counters.get(Counter::msrp_spool_bytes));
}

std::shared_ptr<Body> Spool::open(const service::SpooledMessage& stored) {
    const auto kept = kept_.find(stored.name);
    const bool is_there = kept != kept_.end() && kept->second.size == stored.size;
    if (auto shared = is_there ? kept->second.in_use.lock() : nullptr) {
        return shared;
    }
    auto body = std::make_shared<Body>(*this);
    body->size_ = body->written_ = stored.size;
    if (!is_there || hub_.counters.get(Counter::msrp_open_files) >= max_open_files) {
        body->is_missing_ = true;
        return body;
    }
    kept->second.in_use = body;
    body->file_ = std::make_shared<Body::File>(Body::File{.name = stored.name, .is_published = true});
    hub_.counters.add(Counter::msrp_open_files);
    run(
        hub_.writing,
        [this, file = body->file_] {
            change(*file, [&] {
                file->open = folder().open(file->name);
                if (!file->open) {
                    throw std::runtime_error("the kept message " + file->name + " has gone");
                }
            });
        },
        [body](bool succeeded) { body->is_open_ = succeeded; });
    return body;
}

void Spool::keep(std::vector<std::shared_ptr<Body>> bodies, std::function<void(bool)> done) {
    if (!std::ranges::all_of(bodies, [](const auto& body) {
            return !body->is_missing_ && (body->file_ || body->spill(true));
        })) {
        done(false);
        return;
    }
    std::vector<std::shared_ptr<Body::File>> files;
    std::vector<std::string> added;
    for (const auto& body : bodies) {
        files.push_back(body->file_);
        if (kept_.emplace(body->name(), KeptFile{body->size(), body}).second) {
            added.push_back(body->name());
        }
    }
    hub_.counters.set(Counter::msrp_kept_messages, kept_.size());
    run(
        hub_.writing,
        [this, files] {
            for (const auto& file : files) {
                change(*file, [&] {
                    if (!std::exchange(file->is_published, true)) {
                        folder().publish(*file->open, file->name);
                    }
                });
            }
        },
        [this, held = std::move(bodies), added, then = std::move(done)](bool succeeded) {
            // One may have been erased meanwhile.
            const bool is_kept = succeeded && std::ranges::all_of(held, [this](const auto& body) {
                                     return kept_.contains(body->name());
                                 });
            if (!is_kept) {
                std::ranges::for_each(added, [this](const std::string& name) { erase(name); });
            }
            then(is_kept);
        });
}

void Spool::erase(const std::string& name) {
    const auto kept = kept_.extract(name);
    if (kept.empty()) {
        return;
    }
    hub_.counters.set(Counter::msrp_kept_messages, kept_.size());
    // One that is in use becomes a draft again, which may be kept once more.
    if (const auto body = kept.mapped().in_use.lock()) {
        run(hub_.writing,
            [this, file = body->file_] {
                if (std::exchange(file->is_published, false)) {
                    folder().retract(file->name);
                }
            },
            {});
        return;
    }
    hub_.lower(Counter::msrp_spool_bytes, kept.mapped().size);
    run(hub_.writing, [this, name] { folder().remove(name); }, {});
}

std::vector<std::string> Spool::list() const {
    std::vector<std::string> names;
    names.reserve(kept_.size());
    for (const auto& [name, kept] : kept_) {
        names.push_back(name);
    }
    return names;
}

void Spool::after_writes(std::function<void()> done) {
    run(
        hub_.writing, [] {}, [then = std::move(done)](bool) { then(); });
}

void Spool::when_idle(std::function<void()> done) {
    on_idle_ = std::move(done);
    after_writes([] {});
}

void Spool::run(Lane& lane, std::function<void()> work, std::function<void(bool)> done) {
    ++jobs_;
    post_to(lane.io(), [this, job = std::move(work), then = std::move(done)]() mutable {
        std::optional<std::string> failure;
        try {
            std::exchange(job, {})();
        } catch (const std::exception& error) {
            failure = error.what();
        }
        post_to(hub_.network.io(), [this, failure, last = std::exchange(then, {})]() mutable {
            if (failure) {
                hub_.complain(Counter::msrp_disk_errors, *failure);
            }
            if (last) {
                // Destroyed here, since a Body that goes with it starts one more job.
                std::exchange(last, {})(!failure);
            }
            if (--jobs_ == 0 && on_idle_) {
                std::exchange(on_idle_, {})();
            }
        });
    });
}

const Folder& Spool::folder() {
    if (hub_.settings.directory.empty() && temporary_.empty()) {
        std::string name = std::filesystem::temp_directory_path() / "mcdatad-spool-XXXXXX";
        if (mkdtemp(name.data()) == nullptr) {
            throw std::system_error(errno, std::generic_category(), "cannot make " + name);
        }
        temporary_ = name;
    }
    return folder_ ? *folder_ : folder_.emplace(temporary_.empty() ? hub_.settings.directory : temporary_);
}

// After one failure, what the file holds is unknown.
void Spool::change(Body::File& file, const std::function<void()>& how) {
    if (std::exchange(file.has_failed, true)) {
        throw std::runtime_error("a message's file has failed before");
    }
    how();
    file.has_failed = false;
}

}  // namespace mcdatad::media::msrp
