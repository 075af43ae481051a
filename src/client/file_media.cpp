#include <fcntl.h>
#include <openssl/evp.h>

#include <system_error>

#include "mcdatad/client/saved_file.hpp"
#include "mcdatad/host/descriptor.hpp"
#include "msrp_media.hpp"

// A file over MSRP. Neither end holds more of it than a few chunks.
namespace mcdatad::client {
namespace {

class FileHash {
public:
    // `algorithm` is as RFC 5547 writes it.
    explicit FileHash(std::string algorithm) {
        std::erase(algorithm, '-');
        const EVP_MD* digest = EVP_get_digestbyname(algorithm.c_str());
        is_known_ = digest != nullptr && context_ && EVP_DigestInit_ex(context_.get(), digest, nullptr) == 1;
    }

    bool is_known() const { return is_known_; }

    void add(std::string_view bytes) {
        is_known_ = is_known_ && EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) == 1;
    }

    // Empty if it is not known.
    std::string finish() {
        std::array<unsigned char, EVP_MAX_MD_SIZE> octets{};
        unsigned size = 0;
        is_known_ = is_known_ && EVP_DigestFinal_ex(context_.get(), octets.data(), &size) == 1;
        return {octets.begin(), octets.begin() + size};
    }

private:
    std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_{EVP_MD_CTX_new(), EVP_MD_CTX_free};
    bool is_known_;
};

class FileSource {
public:
    explicit FileSource(const std::filesystem::path& path)
        : path_(path), file_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
        if (file_.get() < 0) {
            fail();
        }
    }

    // Fewer only at the end.
    std::string read(std::size_t count) const {
        std::string bytes(count, '\0');
        std::size_t size = 0;
        for (ssize_t got = 1; got != 0 && size < count; size += static_cast<std::size_t>(got)) {
            got = ::read(file_.get(), bytes.data() + size, count - size);
            if (got < 0) {
                fail();
            }
        }
        bytes.resize(size);
        return bytes;
    }

private:
    [[noreturn]] void fail() const {
        const int error = errno;
        throw std::system_error(error, std::generic_category(), "cannot read " + printable(path_.string()));
    }

    std::filesystem::path path_;
    host::Descriptor file_;
};

class FileSender final : public MsrpMedia {
public:
    FileSender(const OwnEnd& own, const std::filesystem::path& path, FileSelector selector)
        : MsrpMedia(own), source_(path), selector_(std::move(selector)) {}

    sip::SdpMedia describe() const override {
        sip::SdpMedia medium = msrp_medium(own_path_, "sendonly", true);
        medium.attributes.push_back({"file-selector", selector_.text()});
        medium.attributes.push_back({"file-transfer-id", random_token() + random_token()});
        return medium;
    }

private:
    void on_start() override {
        endpoint_->send({std::string(codec::media_type::file), *selector_.size,
                         [this](std::size_t count) {
                             std::string bytes = source_.read(count);
                             if (bytes.size() < count) {
                                 throw std::runtime_error("the file has shrunk while it was being sent");
                             }
                             return bytes;
                         },
                         [this](std::uint16_t status) { conclude_sending(status, *selector_.size); }});
    }

    FileSource source_;
    FileSelector selector_;
};

class FileSaver final : public MsrpMedia {
public:
    FileSaver(const OwnEnd& own, std::filesystem::path folder, FileSelector selector)
        : MsrpMedia(own),
          folder_(std::move(folder)),
          selector_(std::move(selector)),
          hash_(selector_.algorithm) {}

    sip::SdpMedia describe() const override { return msrp_medium(own_path_, "recvonly", true); }

private:
    MsrpEvents receivers() override {
        // The INVITE has brought the signalling already.
        return {[](std::string_view, std::string_view) { return std::uint16_t{200}; },
                [this](std::string_view bytes, sip::MsrpFlag flag) { return take(bytes, flag); }};
    }

    std::uint16_t take(std::string_view bytes, sip::MsrpFlag flag) try {
        if (result()) {
            return 413;
        }
        if (flag == sip::MsrpFlag::aborted) {
            conclude({TransferResult::Outcome::unanswered, "the sender has broken off"});
            return 200;
        }
        if (bytes.size() > *selector_.size - size_) {
            return refuse(413, "the file is larger than it was said to be");
        }
        if (!file_) {
            file_.emplace(folder_);
        }
        file_->append(bytes);
        hash_.add(bytes);
        size_ += bytes.size();
        // It may come as several messages.
        return flag == sip::MsrpFlag::last && size_ == *selector_.size ? keep() : 200;
    } catch (const std::system_error& error) {
        conclude({TransferResult::Outcome::local_fault, error.what()});
        return MsrpEvents::unanswered;
    }

    // The last chunk is acknowledged only once the file is on disk.
    std::uint16_t keep() {
        if (hash_.is_known() && hash_.finish() != selector_.hash) {
            return refuse(400, "the file does not have the hash that was offered");
        }
        conclude({.place = file_->keep_as(selector_.name), .size = size_});
        return 200;
    }

    std::uint16_t refuse(std::uint16_t status, std::string why) {
        file_.reset();
        conclude({TransferResult::Outcome::refused, std::move(why)});
        return status;
    }

    std::filesystem::path folder_;
    FileSelector selector_;
    FileHash hash_;
    std::optional<SavedFile> file_;
    std::uint64_t size_ = 0;
};

}  // namespace

FileSelector select_file(const std::filesystem::path& path, const std::string& name) {
    constexpr std::size_t step = 256 << 10;
    FileSelector selector{name, 0, "sha-1"};  // RFC 5547 6 names no other
    const FileSource source(path);
    FileHash hash(selector.algorithm);
    for (std::string bytes; !(bytes = source.read(step)).empty(); *selector.size += bytes.size()) {
        hash.add(bytes);
    }
    selector.hash = hash.finish();
    if (!hash.is_known()) {
        throw std::runtime_error("OpenSSL has no SHA-1");
    }
    return selector;
}

std::unique_ptr<SessionMedia> file_sender(const OwnEnd& own, const std::filesystem::path& path,
                                          const FileSelector& selector) {
    return std::make_unique<FileSender>(own, path, selector);
}

std::unique_ptr<SessionMedia> file_saver(const OwnEnd& own, const std::filesystem::path& folder,
                                         const FileSelector& selector) {
    return std::make_unique<FileSaver>(own, folder, selector);
}

}  // namespace mcdatad::client
